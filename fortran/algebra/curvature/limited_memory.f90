!> A BFGS estimate from the last few steps, in the compact form of Byrd, Nocedal and Schnabel (1994):
!>
!>     B = D - U M^-1 U^T,
!>
!> where U holds D times each step, and the change in the gradient over it. The diagonal D learns each variable's own
!> scale. Storage and products are linear in n.
module pysumt_limited_memory
    use pysumt_curvature_part, only: estimate_type
    use pysumt_kinds, only: dp
    use pysumt_lapack, only: dgemm
    use pysumt_model, only: model_type
    use pysumt_products, only: add_columns, column_products
    use pysumt_secant_pairs, only: update_diagonal
    use pysumt_status, only: OUT_OF_MEMORY
    use pysumt_symmetric, only: factor_symmetric, solve_symmetric
    implicit none (type, external)
    private
    public :: limited_memory_type

    !> Each pair costs two solves for each Newton system. More than this seldom save as many steps.
    integer, parameter :: most_pairs = 8
    real(dp), parameter :: least_kept = 0.2_dp  !! of the curvature along a step, as in Powell's (1978) damping
    real(dp), parameter :: least_diagonal = 1e-12_dp  !! of a scaled problem; below this, steps are limited by reach

    type, extends(estimate_type) :: limited_memory_type
        ! The sparse Newton system reads these.
        integer :: rank = 0  !! the columns of U that are in use: twice the pairs, and M has half as many negative
        real(dp), allocatable :: u(:, :)  !! for each pair, an odd column from its step, and then its change
        real(dp) :: middle(2*most_pairs, 2*most_pairs) = 0
        real(dp), allocatable, private :: inverse(:), steps(:, :)  !! of D; and the steps, of unit length
        real(dp), private :: factors(2*most_pairs, 2*most_pairs) = 0
        integer, private :: pivots(2*most_pairs) = 0, born(most_pairs) = 0, updates = 0
    contains
        procedure :: reserve, reset, update, add_product, add_diagonal, add_to
    end type limited_memory_type

contains

    subroutine reserve(self, model)
        class(limited_memory_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        integer :: failure

        ! The sparse Newton system keeps a solution for each column.
        call model%claim(most_pairs*(5*real(model%form%n, dp) + 2*model%form%rows), "its estimate of the Hessian")
        if (model%halted()) return
        allocate (self%u(model%form%n, 2*most_pairs), self%steps(model%form%n, most_pairs), &
                  self%inverse(model%form%n), stat=failure)
        if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
    end subroutine reserve

    subroutine reset(self, diagonal)
        class(limited_memory_type), intent(inout) :: self
        real(dp), intent(in) :: diagonal

        self%inverse(:) = 1/diagonal
        self%rank = 0
        self%updates = 0
    end subroutine reset

    subroutine update(self, step, change)
        class(limited_memory_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: step(:)
        real(dp), intent(inout), contiguous :: change(:)
        real(dp) :: image(size(step)), length, observed, modelled, blend
        integer :: slot, negative

        length = norm2(step)
        observed = dot_product(step, change)
        if (.not. observed > 0) then
            image = 0
            call self%add_product(step, image)
            modelled = dot_product(step, image)
            blend = (1 - least_kept)*modelled/(modelled - observed)
            change = blend*change + (1 - blend)*image
            observed = least_kept*modelled
        end if
        image = step
        call update_diagonal(self%inverse, image, change, observed)
        self%inverse(:) = min(self%inverse, 1/least_diagonal)
        slot = mod(self%updates, most_pairs) + 1
        self%updates = self%updates + 1
        self%born(slot) = self%updates
        self%rank = max(self%rank, 2*slot)
        self%steps(:, slot) = step/length
        self%u(:, 2*slot) = change/length
        call form_middle(self)
        self%factors = self%middle
        call factor_symmetric(self%rank, 2*most_pairs, self%factors, self%pivots, negative)
        if (2*negative == self%rank) return
        self%rank = 0
        self%updates = 0
    end subroutine update

    !> The paper's M, and the columns of U that depend on D.
    subroutine form_middle(self)
        type(limited_memory_type), intent(inout) :: self
        real(dp) :: products(self%rank/2, self%rank)
        integer :: i, j, n

        n = size(self%inverse)
        do j = 1, self%rank/2
            self%u(:, 2*j - 1) = self%steps(:, j)/self%inverse
        end do
        call dgemm("T", "N", self%rank/2, self%rank, n, 1.0_dp, self%steps, n, self%u, n, 0.0_dp, products, self%rank/2)
        self%middle = 0
        do j = 1, self%rank/2
            do i = 1, self%rank/2
                self%middle(2*i - 1, 2*j - 1) = products(i, 2*j - 1)
                if (self%born(i) <= self%born(j)) cycle
                self%middle(2*i - 1, 2*j) = products(i, 2*j)
                self%middle(2*j, 2*i - 1) = products(i, 2*j)
            end do
            self%middle(2*j, 2*j) = -products(j, 2*j)
        end do
    end subroutine form_middle

    subroutine add_product(self, vector, total)
        class(limited_memory_type), intent(in) :: self
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(inout), contiguous :: total(:)
        real(dp) :: parts(self%rank)

        total = total + vector/self%inverse
        if (self%rank == 0) return
        call column_products(self%u(:, :self%rank), vector, parts)
        call solve_symmetric(self%rank, 2*most_pairs, self%factors, self%pivots, parts)
        call add_columns(self%u(:, :self%rank), -parts, total)
    end subroutine add_product

    !> The low-rank term is left out, as it adds little to any one entry.
    pure subroutine add_diagonal(self, total)
        class(limited_memory_type), intent(in) :: self
        real(dp), intent(inout), contiguous :: total(:)

        total = total + 1/self%inverse
    end subroutine add_diagonal

    subroutine add_to(self, matrix)
        class(limited_memory_type), intent(in) :: self
        real(dp), intent(inout), contiguous :: matrix(:, :)
        real(dp) :: solved(self%rank, size(self%u, 1))
        integer :: j, n

        n = size(self%u, 1)
        do j = 1, n
            matrix(j, j) = matrix(j, j) + 1/self%inverse(j)
            solved(:, j) = self%u(j, :self%rank)
            call solve_symmetric(self%rank, 2*most_pairs, self%factors, self%pivots, solved(:, j))
        end do
        if (self%rank == 0) return
        call dgemm("N", "N", n, n, self%rank, -1.0_dp, self%u, n, solved, self%rank, 1.0_dp, matrix, size(matrix, 1))
    end subroutine add_to

end module pysumt_limited_memory
