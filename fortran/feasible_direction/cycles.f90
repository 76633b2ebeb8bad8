!> The cycles of Vermeulen and Snyman (1992): interior steps that each identify one more constraint of a likely vertex.
module pysumt_cycles
    use pysumt_basis, only: least_solution, project_out
    use pysumt_faces, only: project, test_type
    use pysumt_kinds, only: dp
    use pysumt_polytope, only: AT_CENTRE, AT_VERTEX, IN_CYCLE, PROJECTED, walker_type
    use pysumt_segment, only: AT_FACE, AT_MINIMUM, descend, NOWHERE
    use pysumt_status, only: CONVERGED
    implicit none (type, external)
    private
    public :: memory_type, run_cycle

    !> What one cycle leaves for the next: the paper's three flags.
    type :: memory_type
        integer :: last_face = 0  !! met just before a line minimum ended the last cycle
        real(dp), allocatable :: vertex(:)  !! that a cycle came close to identifying
        logical :: aim_at_vertex = .false.
        logical :: finished = .false.  !! whether cycles can do no more
    end type memory_type

contains

    !> Steps 2 to 4.
    subroutine run_cycle(walker, test, memory)
        type(walker_type), intent(inout) :: walker
        type(test_type), intent(inout) :: test
        type(memory_type), intent(inout) :: memory
        real(dp), dimension(walker%model%form%n) :: direction, total
        integer :: k, which, ending, met
        logical :: independent

        walker%cycles = walker%cycles + 1
        walker%faces%size = 0
        direction = first_direction(walker, memory)
        total = 0
        met = 0
        do k = 2, walker%model%form%n + 1
            call descend(walker, direction, which, ending)
            memory%finished = ending == NOWHERE
            if (memory%finished) return
            call walker%accept(IN_CYCLE, k, merge(which, 0, ending == AT_FACE), ending == AT_MINIMUM)
            if (walker%is_over()) return
            if (ending == AT_MINIMUM) then
                memory%last_face = met
                if (k == 2) call run_projection(walker, test, memory)
                if (k == 2 .or. k <= walker%model%form%n .or. which == 0) return
                if (walker%take_face(which)) call try_vertex(walker, test, memory, .false.)
                return
            end if
            met = which
            total = total + walker%here%x
            independent = walker%take_face(which)
            if (independent .and. k == walker%model%form%n + 1) exit
            if (independent .and. which == memory%last_face) then
                call run_projection(walker, test, memory)
                return
            end if
            memory%last_face = 0
            if (allocated(memory%vertex)) deallocate (memory%vertex)
            if (independent) call point_away(walker, direction, independent)
            if (independent) cycle
            call restart_from_centre(walker, total/(k - 1), memory)
            return
        end do
        call try_vertex(walker, test, memory, .true.)
    end subroutine run_cycle

    !> The paper compares f at the remembered vertex, which may be infeasible. We ask whether f falls towards it.
    function first_direction(walker, memory) result(direction)
        type(walker_type), intent(in) :: walker
        type(memory_type), intent(inout) :: memory
        real(dp) :: direction(walker%model%form%n)

        direction = -walker%here%gradient
        if (.not. memory%aim_at_vertex) return
        if (dot_product(memory%vertex - walker%here%x, direction) > 0) direction = memory%vertex - walker%here%x
        memory%aim_at_vertex = .false.
        deallocate (memory%vertex)
    end function first_direction

    !> Step 3.7: the direction that leaves every face in hand, and the level plane of f, at the same angle.
    subroutine point_away(walker, direction, independent)
        type(walker_type), intent(in) :: walker
        real(dp), intent(out) :: direction(:)
        logical, intent(out) :: independent
        real(dp), dimension(size(direction)) :: down, free

        down = -walker%here%gradient/norm2(walker%here%gradient)
        free = down
        call project_out(walker%faces, free)
        independent = norm2(free) > 1e-7_dp
        direction = least_solution(walker%faces, spread(1.0_dp, 1, walker%faces%size))
        if (independent) direction = direction + free*(1 - dot_product(down, direction))/sum(free**2)
    end subroutine point_away

    !> The normals are dependent. Unless the point is a solution, the next cycle starts from the centre of this one's
    !> boundary points.
    subroutine restart_from_centre(walker, centre, memory)
        type(walker_type), intent(inout) :: walker
        real(dp), intent(in) :: centre(:)
        type(memory_type), intent(inout) :: memory
        type(test_type) :: strict

        strict = test_type(1e-7_dp, 0.0_dp)
        memory%finished = strict%passes(walker, walker%here)
        if (.not. memory%finished) memory%finished = .not. walker%try(centre)
        if (.not. memory%finished) call walker%accept(AT_CENTRE, 0, 0, .false.)
    end subroutine restart_from_centre

    !> Step 4. A vertex that is lower but fails the test is left along the faces that the test keeps.
    subroutine try_vertex(walker, test, memory, complete)
        type(walker_type), intent(inout) :: walker
        type(test_type), intent(inout) :: test
        type(memory_type), intent(inout) :: memory
        logical, intent(in) :: complete  !! whether the cycle reached all n faces
        real(dp) :: vertex(walker%model%form%n)
        logical :: optimal

        vertex = walker%here%x + walker%onto_faces()
        if (.not. complete) memory%vertex = vertex
        if (.not. walker%try(vertex)) return
        if (walker%trial%f > walker%here%f + 1e-12_dp*abs(walker%here%f)) return
        optimal = test%passes(walker, walker%trial)
        if (.not. (optimal .or. complete)) return
        call walker%accept(AT_VERTEX, 0, 0, .false.)
        if (optimal .and. walker%model%form%exact_first) walker%status = CONVERGED
        memory%finished = .true.
    end subroutine try_vertex

    subroutine run_projection(walker, test, memory)
        type(walker_type), intent(inout) :: walker
        type(test_type), intent(in) :: test
        type(memory_type), intent(inout) :: memory
        integer :: which, ending

        call project(walker, test, PROJECTED, which, ending)
        memory%last_face = 0
        memory%aim_at_vertex = allocated(memory%vertex)
        memory%finished = ending /= AT_FACE
    end subroutine run_projection

end module pysumt_cycles
