!> The Kuhn-Tucker test, and conjugate gradients projected on the faces in hand.
!>
!> Vermeulen and Snyman (1992) project on one face at most, which zigzags towards a solution that lies on several.
!> `finish_on_faces` is our addition: it keeps every face that it meets, and drops those that the test frees.
module pysumt_faces
    use pysumt_basis, only: project_out
    use pysumt_derivatives, only: sharpen_derivatives
    use pysumt_kinds, only: dp, is_finite, largest
    use pysumt_nonnegative, only: nonnegative_least_squares
    use pysumt_polytope, only: ON_FACE, PROJECTED, spot_type, walker_type
    use pysumt_segment, only: AT_FACE, AT_MINIMUM, descend, NOWHERE
    use pysumt_status, only: CONVERGED, OUT_OF_MEMORY, STALLED
    implicit none (type, external)
    private
    public :: test_type, project, finish_on_faces

    type :: test_type
        real(dp) :: tolerance = 0
        real(dp) :: unit = 1  !! a gradient that counts as 1, where x is no larger than 1
        real(dp) :: first_slope = 0  !! the first gradient times the size of x
        real(dp) :: error = 0
        real(dp), allocatable :: multipliers(:)
        real(dp), allocatable :: way_down(:)  !! the steepest feasible direction
    contains
        procedure, non_overridable :: passes, reference
    end type test_type

contains

    !> What the projected gradient is measured against. A steep slope into a face counts only as far as it shows in f.
    pure real(dp) function reference(self, spot)
        class(test_type), intent(in) :: self
        type(spot_type), intent(in) :: spot

        associate (length => max(1.0_dp, largest(spot%x)), steepest => largest(spot%gradient))
            reference = max(self%unit/length, min(abs(spot%f)/length, steepest), 1e-4_dp*steepest, tiny(1.0_dp))
        end associate
    end function reference

    !> Fits non-negative multipliers to all the constraints that hold with equality, so degeneracy does no harm.
    logical function passes(self, walker, spot)
        class(test_type), intent(inout) :: self
        type(walker_type), intent(in) :: walker
        type(spot_type), intent(in) :: spot
        real(dp), allocatable :: normals(:, :), weights(:)
        integer, allocatable :: active(:)
        integer :: k, failure

        passes = .false.
        self%way_down = -spot%gradient
        self%multipliers = spread(0.0_dp, 1, size(spot%g))
        active = pack([(k, k=1, size(spot%g))], spot%g <= 1e-10_dp*max(walker%scale, norm2(spot%x))*walker%lengths)
        allocate (normals(size(spot%x), size(active)), weights(size(active)), stat=failure)
        if (failure /= 0) then
            call walker%model%calls%halt(OUT_OF_MEMORY)
            return
        end if
        do k = 1, size(active)
            call walker%model%inequality_gradient(active(k), normals(:, k))
        end do
        call nonnegative_least_squares(normals, spot%gradient, weights)
        do k = 1, size(active)
            self%way_down(:) = self%way_down + weights(k)*normals(:, k)
        end do
        self%multipliers(active) = weights
        self%error = largest(self%way_down)/self%reference(spot)
        passes = self%error <= self%tolerance
    end function passes

    !> Step 5: Fletcher-Reeves within the faces in hand, until the projected gradient vanishes (AT_MINIMUM), another
    !> face `which` is met (AT_FACE), or nothing more is gained (NOWHERE).
    subroutine project(walker, test, kind, which, ending)
        type(walker_type), intent(inout) :: walker
        type(test_type), intent(in) :: test
        integer, intent(in) :: kind
        integer, intent(out) :: which, ending
        real(dp), dimension(walker%model%form%n) :: down, direction
        real(dp) :: square, old_square, least_square, old_f
        integer :: step, room, idle, own

        room = walker%model%form%n - walker%faces%size
        own = 0
        if (walker%faces%size == 1) own = walker%faces%column(1)
        which = 0
        idle = 0
        least_square = huge(1.0_dp)
        do step = 1, huge(1) - 1
            down = -walker%here%gradient
            call project_out(walker%faces, down)
            square = sum(down**2)
            ending = AT_MINIMUM
            if (room == 0 .or. largest(down) <= test%tolerance*test%reference(walker%here)/2) return
            if (step > 1) then
                idle = merge(0, idle + 1, square < least_square .or. walker%here%f < old_f - 1e-13_dp*abs(old_f))
            end if
            least_square = min(least_square, square)
            ending = NOWHERE
            if (idle > 2*room + 2) return
            ! The paper restarts after as many steps as the face has dimensions. Rounding spoils that finite end on an
            ! ill-conditioned face, so the finishing run restarts far less often.
            if (step == 1 .or. (mod(step - 1, merge(room, 20*room, kind == PROJECTED)) == 0)) then
                direction = down
            else
                direction = down + (square/old_square)*direction
                call project_out(walker%faces, direction)
            end if
            old_square = square
            old_f = walker%here%f
            call descend(walker, direction, which, ending)
            if (ending == NOWHERE) return
            call walker%accept(kind, step, merge(which, own, ending == AT_FACE), ending == AT_MINIMUM)
            if (ending == AT_FACE .or. walker%is_over()) return
            ending = NOWHERE
            if (kind == PROJECTED .and. step >= 10*room) return
        end do
    end subroutine project

    subroutine finish_on_faces(walker, test)
        type(walker_type), intent(inout) :: walker
        type(test_type), intent(inout) :: test
        real(dp) :: before, eased
        integer :: k, which, ending, idle
        logical :: added

        idle = 0
        do while (.not. walker%is_over())
            if (.not. walker%model%form%exact_first .and. walker%model%precision%sharpened() == 0) then
                call sharpen(walker, test)
            end if
            if (test%passes(walker, walker%here)) walker%status = CONVERGED
            if (walker%is_over()) return
            if (idle > 2) then
                ! Rounding has ended the descent, so the test is eased, and may be against the first gradient.
                eased = max(100*test%reference(walker%here), 100*largest(walker%here%gradient), &
                            test%first_slope/max(1.0_dp, largest(walker%here%x)))
                walker%status = merge(CONVERGED, STALLED, is_finite(eased) &
                                      .and. largest(test%way_down) <= test%tolerance*eased)
                return
            end if
            before = walker%here%f
            walker%cycles = walker%cycles + 1
            walker%faces%size = 0
            do k = 1, size(test%multipliers)
                if (test%multipliers(k) > 0) added = walker%take_face(k)
            end do
            do
                call return_to_faces(walker)
                call project(walker, test, ON_FACE, which, ending)
                if (ending /= AT_FACE .or. walker%is_over()) exit
                if (.not. walker%take_face(which)) exit
            end do
            idle = merge(0, idle + 1, walker%here%f < before - 1e-14_dp*abs(before))
            if (idle > 0) call sharpen(walker, test)
        end do
    end subroutine finish_on_faces

    subroutine sharpen(walker, test)
        type(walker_type), intent(inout) :: walker
        type(test_type), intent(inout) :: test

        if (sharpen_derivatives(walker%model, walker%here%x)) then
            if (walker%try(walker%here%x)) walker%here = walker%trial
        end if
        test%tolerance = max(test%tolerance, 10*walker%model%gradient_noise())
    end subroutine sharpen

    !> Undoes the drift that rounding causes, before it can carry the point outside.
    subroutine return_to_faces(walker)
        type(walker_type), intent(inout) :: walker

        associate (which => walker%faces%column(:walker%faces%size))
            if (all(walker%here%g(which) >= 0.5_dp*walker%margin()*walker%lengths(which))) return
        end associate
        if (walker%try(walker%here%x + walker%onto_faces())) walker%here = walker%trial
    end subroutine return_to_faces

end module pysumt_faces
