!> A dense estimate of the curvature, by Powell's (1978) damped BFGS update.
module pysumt_bfgs
    use pysumt_curvature_part, only: estimate_type
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    use pysumt_products, only: add_columns
    use pysumt_status, only: OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: bfgs_type

    real(dp), parameter :: least_kept = 0.2_dp  !! of the curvature along a step, so that no one update wrecks the model
    real(dp), parameter :: concave_shrink = 0.5_dp  !! negative curvature says only that the model is too stiff

    type, extends(estimate_type) :: bfgs_type
        private
        real(dp), allocatable :: matrix(:, :), image(:)
        integer :: updates = 0
    contains
        procedure :: reserve, reset, update, add_product, add_diagonal, add_to
    end type bfgs_type

contains

    subroutine reserve(self, model)
        class(bfgs_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        integer :: failure

        call model%claim(real(model%form%n, dp)**2, "its dense estimate of the Hessian")
        if (model%halted()) return
        allocate (self%matrix(model%form%n, model%form%n), self%image(model%form%n), stat=failure)
        if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
    end subroutine reserve

    subroutine reset(self, diagonal)
        class(bfgs_type), intent(inout) :: self
        real(dp), intent(in) :: diagonal
        integer :: j

        self%updates = 0
        self%matrix(:, :) = 0
        do j = 1, size(self%image)
            self%matrix(j, j) = diagonal
        end do
    end subroutine reset

    !> A model whose curvature along the step was too high is shrunk first.
    subroutine update(self, step, change)
        class(bfgs_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: step(:)
        real(dp), intent(inout), contiguous :: change(:)
        real(dp) :: observed, modelled, shrink, blend, kept
        integer :: j

        observed = dot_product(step, change)
        if (self%updates == 0 .and. observed > 0) call self%reset(observed/dot_product(step, step))
        self%updates = self%updates + 1
        self%image(:) = 0
        call add_columns(self%matrix, step, self%image)
        modelled = dot_product(step, self%image)
        if (.not. modelled > 0) then
            call self%reset(1.0_dp)
            return
        end if
        shrink = merge(min(1.0_dp, max(least_kept, observed/modelled)), concave_shrink, observed > 0)
        modelled = shrink*modelled
        self%image(:) = shrink*self%image
        kept = observed
        if (observed < least_kept*modelled) then
            blend = (1 - least_kept)*modelled/(modelled - observed)
            change = blend*change + (1 - blend)*self%image
            kept = least_kept*modelled
        end if
        change = change/sqrt(kept)
        self%image(:) = self%image/sqrt(modelled)
        do j = 1, size(step)
            self%matrix(:, j) = shrink*self%matrix(:, j) + (change(j)*change - self%image(j)*self%image)
        end do
    end subroutine update

    subroutine add_product(self, vector, total)
        class(bfgs_type), intent(in) :: self
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(inout), contiguous :: total(:)

        call add_columns(self%matrix, vector, total)
    end subroutine add_product

    pure subroutine add_diagonal(self, total)
        class(bfgs_type), intent(in) :: self
        real(dp), intent(inout), contiguous :: total(:)
        integer :: j

        do j = 1, size(total)
            total(j) = total(j) + self%matrix(j, j)
        end do
    end subroutine add_diagonal

    subroutine add_to(self, matrix)
        class(bfgs_type), intent(in) :: self
        real(dp), intent(inout), contiguous :: matrix(:, :)

        matrix = matrix + self%matrix
    end subroutine add_to

end module pysumt_bfgs
